"""Settings of the Jupyter server on Binder or JupyterHub, where Voila is a server extension."""

from robomp_lab.server.course import INDEX, course_folder
from robomp_lab.server.versions import require_names

require_names()  # first, since Jupyter would carry on without this file if an import failed

from robomp_lab.server.extension import extension_config  # noqa: E402

config = get_config()  # noqa: F821 (Jupyter provides it)
config.merge(extension_config())
config.ServerApp.root_dir = str(course_folder())
config.HostedKernels.preload = True
for app in ("ServerApp", "LabApp", "JupyterNotebookApp"):
    config[app].default_url = f"/voila/render/{INDEX}"

# The base image brings JupyterLab extensions that have no place on a dashboard.
config.VoilaConfiguration.extension_allowlist = [
    "@jupyter-widgets/jupyterlab-manager",
    "@voila-dashboards/widgets-manager8",
    "anywidget",
    "bqplot",
    "bqscales",
]
