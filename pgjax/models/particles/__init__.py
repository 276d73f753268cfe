"""The paper's off-lattice particle model."""

from pgjax.models.particles.model import Particles

__all__ = ["Particles"]
