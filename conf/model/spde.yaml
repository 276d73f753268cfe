_target_: pgjax.SPDE
