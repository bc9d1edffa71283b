"""The charts of an imported log, which holds no tick: odometry's path and speeds."""

from matplotlib.axes import Axes

from trundle.config.setup import Setup
from trundle.viewer.plots.series import Chart, Series

TOPICS = ("odom",)


def overlay(floor: Axes, series: Series, setup: Setup) -> None:
    floor.plot(series["odom"]["x"], series["odom"]["y"], linewidth=1, label="odometry")
    floor.legend(fontsize="small")


def charts(series: Series, setup: Setup) -> list[Chart]:
    odom = series["odom"]
    titles = {"vx": "forward (m/s)", "omega": "ω (rad/s)", "yaw": "heading (rad)"}
    return [Chart(title, {"odometry": (odom["t"], odom[column])}) for column, title in titles.items()]
