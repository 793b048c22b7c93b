"""Run the demo, and make the README's animation and the docs' pictures of it.

    python -m tools.demo_pictures [FOLDER]

It writes demo.gif and demo.png to FOLDER (default: docs/images), and report.png too if Chromium is installed.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.messages.fields import stamp_ns
from cr_gp_estimator.messages.names import STATE
from cr_gp_estimator.messages.state import state_dtype
from cr_gp_estimator.nodes.demo.picture import LEGEND_ABOVE, STYLE, Scene, draw_push, draw_tip
from cr_gp_estimator.nodes.demo.track import Track
from cr_gp_estimator.nodes.demo.world import true_config
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.simulation import simulate_motion
from tools.trials import ROOT, cr_gp

CONFIG = "demo_contact"
FRAME_MS, STEPS_A_FRAME = 70, 2  # about as fast as it ran
COLOURS = 48
REPORT_PIXELS = "1320,1570"


def recorded_track(bag_path, config):
    with Bag(bag_path) as bag:
        clouds = [bag.decode(topic, data) for topic, _, data in bag.messages([f"/{STATE}"])]
    states = [(stamp_ns(cloud.header), np.frombuffer(cloud.data, state_dtype(config))) for cloud in clouds]
    return Track.of(states, simulate_motion(true_config(config)), config)


def frames(track, config):
    moments = range(0, len(track.time_s), STEPS_A_FRAME)
    figure, scene = Figure(figsize=(9.6, 4.4), dpi=90), Scene(track, config, moments)
    canvas, view = FigureCanvasAgg(figure), figure.add_axes((0.03, 0.03, 0.52, 1.0), projection="3d")
    charts = figure.subplots(2, gridspec_kw={"left": 0.62, "right": 0.98, "top": 0.9, "hspace": 0.7})
    draw_push(charts[0], track.time_s, track.push)
    draw_tip(charts[1], track)
    charts[1].set_title("Tip error")
    for chart in charts:
        chart.legend(**LEGEND_ABOVE, fontsize=8.5)
    cursors = [chart.axvline(0.0, color="#1e1e1e", linewidth=0.8) for chart in charts]
    figure.legend(handles=scene.legend(), loc="upper left", fontsize=9)
    for moment in moments:
        view.clear()
        scene.draw(view, [moment])
        for cursor in cursors:
            cursor.set_xdata([track.time_s[moment]] * 2)
        canvas.draw()
        yield Image.fromarray(np.array(canvas.buffer_rgba())[..., :3])


def save_animation(images, path):
    # With one palette and no dithering, each frame stores only the pixels that changed.
    sample = Image.fromarray(np.vstack([np.asarray(image) for image in images[::10]]))
    palette = sample.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(path, save_all=True, append_images=rest, duration=FRAME_MS, loop=0, optimize=True)


def save_report(scratch, path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        print(f"Chromium is not installed, so {path} is left as it is.", file=sys.stderr)
        return
    cr_gp("simulate", scratch / "simulated", "--config", CONFIG)
    span = ("--start", 0.5, "--end", 11.5)  # The report opens at the middle, where the robot is pushed.
    cr_gp("evaluate", scratch / "simulated", "--config", CONFIG, *span, "--report", scratch / "report.html")
    flags = ["--headless", "--no-sandbox", "--hide-scrollbars", f"--user-data-dir={scratch / 'browser'}"]
    flags += [f"--window-size={REPORT_PIXELS}", f"--screenshot={path}"]
    subprocess.run([browser, *flags, (scratch / "report.html").as_uri()], check=True, capture_output=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "docs/images")
    folder, config = parser.parse_args().folder.absolute(), load_config(CONFIG)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        cr_gp("demo", "--config", CONFIG, "--out", scratch)
        shutil.copyfile(scratch / "demo.png", folder / "demo.png")
        with rc_context(STYLE):
            images = list(frames(recorded_track(scratch / "demo_bag", config), config))
        save_animation(images, folder / "demo.gif")
        save_report(scratch, folder / "report.png")


if __name__ == "__main__":
    main()
