# rosidl makes one package per project, so tf2_msgs is a project of its own. Its manifest is
# renamed in the source tree so that colcon and rosdep see one package only.
include(ExternalProject)
set(tf2 ${CMAKE_CURRENT_BINARY_DIR}/tf2_msgs)
configure_file(cmake/tf2_msgs/CMakeLists.txt ${tf2}/source/CMakeLists.txt COPYONLY)
configure_file(cmake/tf2_msgs/manifest.xml ${tf2}/source/package.xml COPYONLY)
configure_file(cmake/tf2_msgs/TFMessage.msg ${tf2}/source/msg/TFMessage.msg COPYONLY)
configure_file(cmake/repair_wheel_targets.cmake ${tf2}/source/ COPYONLY)
ExternalProject_Add(tf2_msgs_fallback
  SOURCE_DIR ${tf2}/source
  BINARY_DIR ${tf2}/build
  CMAKE_ARGS
    -DCMAKE_INSTALL_PREFIX=${tf2}/install
    -DCMAKE_BUILD_TYPE=${CMAKE_BUILD_TYPE}
    -DCMAKE_MAKE_PROGRAM=${CMAKE_MAKE_PROGRAM}
    -DPython3_EXECUTABLE=${Python3_EXECUTABLE})
install(DIRECTORY ${tf2}/install/ DESTINATION . USE_SOURCE_PERMISSIONS)
