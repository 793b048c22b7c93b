#!/usr/bin/env bash
# Usage: add_tf2_msgs.sh VENV
# tf2_msgs has no wheel, so generate its one message into a venv that holds the ROS 2 wheels. DDS matches
# types by name and fields, which makes this TFMessage the same type as the official one.
set -euo pipefail
venv=$(realpath "$1")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

mkdir "$work/msg"
echo 'geometry_msgs/TransformStamped[] transforms' >"$work/msg/TFMessage.msg"
cat >"$work/package.xml" <<'XML'
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>TFMessage alone.</description>
  <maintainer email="nobody@example.org">generated</maintainer>
  <license>Apache-2.0</license>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
XML
cat >"$work/CMakeLists.txt" <<'CMAKE'
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
CMAKE

# The wheels export include folders that existed only on the machine that built them.
sed -i -E 's|/opt/python/[^;"]*;?||g' "$venv"/share/*/cmake/*_pyExport.cmake

export AMENT_PREFIX_PATH=$venv PATH=$venv/bin:$PATH
if ! {
    cmake -S "$work" -B "$work/build" -DBUILD_TESTING=OFF -DCMAKE_PREFIX_PATH="$venv" \
        -DCMAKE_INSTALL_PREFIX="$venv" -DPython3_EXECUTABLE="$venv/bin/python" &&
        cmake --build "$work/build" --parallel "$(nproc)" &&
        cmake --install "$work/build"
} >"$work/log" 2>&1; then
    tail -n 40 "$work/log" >&2
    echo "Could not generate tf2_msgs. It needs cmake, a C++ compiler and Python's headers" \
        "(on Debian or Ubuntu: apt install cmake g++ python3-dev)." >&2
    exit 1
fi
