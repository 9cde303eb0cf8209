from .frame.dashboard import Dashboard as Dashboard
from .frame.presets import Preset as Preset
from .frame.settings import Setting as Setting
from .playground.view import Playground as Playground
