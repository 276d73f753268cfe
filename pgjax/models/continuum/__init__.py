"""The parts that the models of densities share: noise, reactions, transport and the lattice."""
