_target_: pgjax.Ocean
