_target_: pgjax.Gridded
