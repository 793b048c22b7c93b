"""RViz ignores what it does not know, so a renamed topic or marker would just leave the view empty."""

from collections import defaultdict

import yaml

from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.files import shipped_path
from cr_gp_estimator.messages.markers import Markers
from cr_gp_estimator.messages.outputs import OutputMessages
from cr_gp_estimator.messages.state import STATE_DTYPE
from cr_gp_estimator.recordings.bag.writer import bag_writer

NOT_DISPLAYED = ("/tf", "contact/wrench", "contact/point")  # The arrow shows both of the last two.


def test_rviz_shows_what_is_published(tmp_path):
    config = load_config("demo_contact")
    with bag_writer(tmp_path / "bag") as bag:
        published = OutputMessages(config, bag.new, bytes).types | {"reference/path": "nav_msgs/msg/Path"}
        published["reference/contact/markers"] = published["contact/markers"]
        made = defaultdict(list)
        Markers(None, config, lambda kind: made[kind].append(bag.new(kind)) or made[kind][-1])

    manager = yaml.safe_load(shipped_path("estimator.rviz").read_text())["Visualization Manager"]
    displays = {display["Topic"]["Value"]: display for display in manager["Displays"] if "Topic" in display}
    assert {topic: display["Class"].split("/")[-1] for topic, display in displays.items()} == {
        topic: kind.split("/")[-1] for topic, kind in published.items() if topic not in NOT_DISPLAYED
    }
    assert displays["backbone/markers"]["Namespaces"] == {
        m.ns: True for m in made["visualization_msgs/msg/Marker"]
    }
    assert displays["backbone/state"]["Channel Name"] in STATE_DTYPE.names
    assert manager["Global Options"]["Fixed Frame"] == config.robot.base_frame
