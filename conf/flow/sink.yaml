_target_: pgjax.Sink
