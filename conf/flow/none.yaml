_target_: pgjax.Still
