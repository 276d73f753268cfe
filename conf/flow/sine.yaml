_target_: pgjax.Sine
