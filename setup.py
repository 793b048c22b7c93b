"""Build description for both pip and colcon. The version and the credits stand once, in package.xml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_namespace_packages, setup

NAME = "cr_gp_estimator"
NODES = ("aurora", "emulator", "estimator", "gyro", "simulator")
manifest = ElementTree.parse("package.xml")


def files(folder: str, *patterns: str) -> list[str]:
    return sorted(str(path) for pattern in patterns for path in Path(folder).glob(pattern))


setup(
    name=NAME,
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    maintainer=manifest.findtext("maintainer"),
    license=manifest.findtext("license"),
    python_requires=">=3.10",
    packages=find_namespace_packages(include=[NAME, f"{NAME}.*"], exclude=["*.__pycache__"]),
    package_data={"": ["*.css", "*.html", "*.js", "*.pyi"]},
    # Optional: without a compiler the same results come from numpy, more slowly.
    ext_modules=[
        Extension(
            f"{NAME}.geometry.{module}",
            [f"{NAME}/geometry/{module}.c"],
            depends=files(f"{NAME}/geometry", "*.h"),
            extra_compile_args=["-O3"],
            optional=True,
        )
        for module in ("_kernels", "_algebra")
    ],
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/config", files("config", "*.yaml", "*.rviz")),
        (f"share/{NAME}/launch", files("launch", "*.launch.py")),
    ],
    install_requires=[
        "matplotlib>=3.5",
        "numpy>=1.21",
        "pyserial>=3.5",
        "PyYAML>=5.4",
        "rosbags>=0.11",
        "scipy>=1.8",
        "smbus2>=0.4",
        "tqdm>=4.57",
    ],
    # colcon chooses pytest only if the "test" extra names it.
    extras_require={"test": ["pytest", "hypothesis", "catkin_pkg", "ndicapi"]},
    entry_points={
        "console_scripts": [
            f"cr-gp = {NAME}.cli.main:main",
            *(f"{node}_node = {NAME}.nodes.{node}.__main__:main" for node in NODES),
        ]
    },
    zip_safe=False,
)
