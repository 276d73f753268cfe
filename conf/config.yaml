# Only the choice of groups lives here. Each key's default and meaning is declared once, in the
# class that `_target_` names or in pgjax.settings.request; `pgjax run --help` lists them.
defaults:
  - _self_
  - flow: sine
  - model: particles  # after flow, so that a model can change the default flow
  - experiment: null
  - override hydra/job_logging: none

hydra:
  output_subdir: null  # the store records the configuration
  job:
    name: pgjax
  sweep:
    subdir: .
