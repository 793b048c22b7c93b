"""package.xml and setup.py declare what the source needs."""

import runpy
import sys
from importlib.util import find_spec

import pytest
from catkin_pkg.package import parse_package

import cr_gp_estimator
from support.imports import PACKAGE, ROS, imports, sources

# Module: its rosdep key, and its name on PyPI.
LIBRARIES = {
    "matplotlib": ("python3-matplotlib", "matplotlib"),
    "numpy": ("python3-numpy", "numpy"),
    "rosbags": ("python3-rosbags-pip", "rosbags"),
    "scipy": ("python3-scipy", "scipy"),
    "serial": ("python3-serial", "pyserial"),
    "smbus2": ("python3-smbus2", "smbus2"),
    "tqdm": ("python3-tqdm", "tqdm"),
    "yaml": ("python3-yaml", "PyYAML"),
}
BROUGHT_BY_ROSBAGS = {"backports", "compression", "lz4", "zstandard"}


@pytest.fixture(scope="module")
def imported():
    names = {name.split(".")[0] for path, source in sources().items() for name in imports(path, source)}
    return names - sys.stdlib_module_names - BROUGHT_BY_ROSBAGS - {PACKAGE.name}


@pytest.fixture
def setup_arguments(monkeypatch):
    arguments = {}
    monkeypatch.chdir(PACKAGE.parent)
    monkeypatch.setattr("setuptools.setup", lambda **given: arguments.update(given))
    runpy.run_path("setup.py")
    return arguments


def test_package_xml_is_valid():
    warnings = []
    package = parse_package(PACKAGE.parent, warnings)
    assert warnings == []
    assert package.get_build_type() == "ament_python"
    assert package.version == cr_gp_estimator.__version__


def test_every_import_has_its_rosdep_key(imported):
    ros = {"tf2_ros_py" if name == "tf2_ros" else name for name in imported if ROS.fullmatch(name)}
    libraries = {LIBRARIES[name][0] for name in imported if not ROS.fullmatch(name)}
    declared = {dependency.name for dependency in parse_package(PACKAGE.parent).exec_depends}
    assert ros | libraries | {"libopenblas-dev"} <= declared


def test_a_key_that_rosdep_takes_from_pypi_comes_with_pip():
    declared = {dependency.name for dependency in parse_package(PACKAGE.parent).exec_depends}
    assert {key for key in declared if key.endswith("-pip")} == {"python3-pip", "python3-rosbags-pip"}


def test_pip_installs_exactly_the_libraries_that_are_imported(imported, setup_arguments):
    required = {requirement.split(">")[0] for requirement in setup_arguments["install_requires"]}
    assert required == {LIBRARIES[name][1] for name in imported if not ROS.fullmatch(name)}


def test_every_executable_has_its_module(setup_arguments):
    scripts = setup_arguments["entry_points"]["console_scripts"]
    assert [script for script in scripts if not find_spec(script.split()[-1].split(":")[0])] == []
