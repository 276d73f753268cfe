_target_: pgjax.Particles
