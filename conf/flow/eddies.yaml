_target_: pgjax.Eddies
