"""pip's way in: build with CMakeLists.txt, as colcon does, and pack what it installs."""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent
ROS_WHEELS = ["ros-rclpy[fastrtps]==9.1.2", "ros-common-interfaces==5.5.1"]


def cmake_install(build: Path, prefix: Path) -> None:
    """Build against the ROS wheels of the build environment, whatever ROS is sourced."""
    spec = find_spec("ament_package")
    if spec is None or spec.origin is None:
        raise RuntimeError("the build requirements in pyproject.toml are not installed")
    ros = str(Path(spec.origin).parents[4])
    env = os.environ | {
        "AMENT_PREFIX_PATH": ros,
        "CMAKE_PREFIX_PATH": ros,
        "LD_LIBRARY_PATH": f"{ros}/lib:{os.environ.get('LD_LIBRARY_PATH', '')}".rstrip(":"),
    }
    options = [
        "-GNinja",
        "-Wno-dev",
        "-DBUILD_TESTING=OFF",
        "-DCMAKE_BUILD_TYPE=Release",
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
    ]
    subprocess.run(["cmake", "-S", ROOT, "-B", build, *options], env=env, check=True)
    subprocess.run(["cmake", "--build", build, "--target", "install"], env=env, check=True)


class BuildMessages(build_ext):  # type: ignore[misc]
    """Generated Python goes beside our own; the rest of the prefix becomes data files."""

    def run(self) -> None:
        prefix = Path(self.build_temp).resolve() / "prefix"
        shutil.rmtree(prefix, ignore_errors=True)
        # A CMake cache would remember the last isolated build environment, which is gone.
        with tempfile.TemporaryDirectory() as build:
            cmake_install(Path(build), prefix)

        modules = ["ros_opnav/msg/*.py", "ros_opnav/*.so"]
        data = ["include/**/*", "lib/*.so", "lib/ros_opnav/*", "share/**/*"]
        if self.editable_mode:  # Only ros_opnav itself is then found in the checkout.
            target = ROOT
            data.append("lib/python*/site-packages/tf2_msgs/**/*")
        else:
            target = Path(self.build_lib)
            modules += ["tf2_msgs/**/*.py", "tf2_msgs/*.so"]

        (site,) = prefix.glob("lib/python*/site-packages")
        for pattern in modules:
            for source in site.glob(pattern):
                copy = target / source.relative_to(site)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.unlink(missing_ok=True)  # A running process may have the old library mapped.
                shutil.copy2(source, copy)

        self.distribution.data_files[:] = [
            (str(path.parent.relative_to(prefix)), [str(path)])
            for pattern in data
            for path in prefix.glob(pattern)
            if path.is_file()
        ]
        if self.editable_mode:  # setuptools leaves data files out of an editable wheel.
            self.run_command("install_data")

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}


requirements = (ROOT / "requirements.txt").read_text().splitlines()
setup(
    version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
    install_requires=ROS_WHEELS + [line for line in requirements if not line.startswith("#")],
    packages=find_packages(include=["ros_opnav*"], exclude=["ros_opnav.msg"]),
    include_package_data=False,
    # The empty extension marks the wheel as binary; BuildMessages fills in the data files.
    ext_modules=[Extension("ros_opnav.messages", [])],
    data_files=[("share/ros_opnav", ["package.xml"])],
    cmdclass={"build_ext": BuildMessages},
)
