defaults:
  - override /flow@_global_.flow: none

_target_: pgjax.FKPP
