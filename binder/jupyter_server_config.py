"""Settings of the Jupyter server on Binder or JupyterHub, where Voila is a server extension."""

from robomp_lab.cli.server.config import course_config
from robomp_lab.cli.server.course import INDEX, course_folder

config = get_config()  # noqa: F821 (Jupyter provides it)
config.merge(course_config())
config.ServerApp.root_dir = str(course_folder())
for app in ("ServerApp", "LabApp", "JupyterNotebookApp"):
    config[app].default_url = f"/voila/render/{INDEX}"

# A page that could not say goodbye would keep its kernel, and a session has 2 GB in all.
config.MappingKernelManager.update(cull_idle_timeout=120, cull_interval=30)

# The base image brings JupyterLab extensions that have no place on a dashboard.
config.VoilaConfiguration.extension_allowlist = [
    "@jupyter-widgets/jupyterlab-manager",
    "@voila-dashboards/widgets-manager8",
    "anywidget",
    "bqplot",
    "bqscales",
]
