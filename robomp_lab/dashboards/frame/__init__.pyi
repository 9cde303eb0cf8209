from .computing import Call as Call
from .computing import Spelled as Spelled
from .computing import State as State
from .dashboard import Dashboard as Dashboard
from .lesson import ModelDashboard as ModelDashboard
from .lesson import questions as questions
from .presets import Preset as Preset
from .settings import Setting as Setting
