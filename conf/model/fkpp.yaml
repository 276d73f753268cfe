defaults:
  - override /flow: none

_target_: pgjax.FKPP
