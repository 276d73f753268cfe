_target_: pgjax.Cellular
