from . import analysis as analysis
from . import errors as errors
from . import plots as plots
from . import theory as theory
from .drivers.calibration.fit import calibrate as calibrate
from .drivers.rare_events.search import lifetime as lifetime
from .drivers.simulation import simulate as simulate
from .errors import PgjaxError as PgjaxError
from .errors import SettingError as SettingError
from .errors import SimulationError as SimulationError
from .errors import StoreError as StoreError
from .flows.base import Flow as Flow
from .flows.cellular import Cellular as Cellular
from .flows.custom import Custom as Custom
from .flows.eddies import Eddies as Eddies
from .flows.gridded import Gridded as Gridded
from .flows.shell import Shell as Shell
from .flows.sine import Sine as Sine
from .flows.sink import Sink as Sink
from .flows.still import Still as Still
from .models.fkpp import FKPP as FKPP
from .models.langevin import Langevin as Langevin
from .models.particles import Particles as Particles
from .models.spde import SPDE as SPDE
from .models.well_mixed import WellMixed as WellMixed
from .store.reading import load as load

__version__: str
