_target_: pgjax.Shell
