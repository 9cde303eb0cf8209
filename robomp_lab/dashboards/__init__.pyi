from .frame import Dashboard as Dashboard
from .frame import Preset as Preset
from .playground import Playground as Playground
from .settings import Setting as Setting
