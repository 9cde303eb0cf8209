from .computing import Call as Call
from .computing import Spelled as Spelled
from .computing import State as State
from .dashboard import Dashboard as Dashboard
from .lesson import ModelDashboard as ModelDashboard
from .package import attach as attach
from .presets import Preset as Preset
from .settings import Setting as Setting
