cmake_minimum_required(VERSION 3.20)
project(ros_opnav C CXX)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
include(cmake/repair_wheel_targets.cmake)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/AttitudeError.msg
  msg/EdgeSegments.msg
  msg/Environment.msg
  msg/Keypoints.msg
  msg/MissionStatus.msg
  msg/PlanetFix.msg
  msg/RangedFeatures.msg
  msg/ScanCommand.msg
  msg/StarAttitude.msg
  msg/SurfaceFeatures.msg
  msg/TargetStatus.msg
  DEPENDENCIES geometry_msgs std_msgs)

# PyPI has no tf2_msgs. A copy installed by an earlier build of ours does not count.
find_package(tf2_msgs QUIET)
if(NOT tf2_msgs_FOUND OR NOT EXISTS "${tf2_msgs_DIR}/../msg/TF2Error.msg")
  include(cmake/build_tf2_msgs.cmake)
endif()

# rosidl has already claimed ament_python_install_package for this name, so add to its folder.
install(DIRECTORY ros_opnav/ DESTINATION "${PYTHON_INSTALL_DIR}/ros_opnav"
  FILES_MATCHING PATTERN "*.py"
  PATTERN "__pycache__" EXCLUDE
  PATTERN "msg" EXCLUDE)
install(DIRECTORY config launch rviz DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE)

configure_file(cmake/opnav.in scripts/opnav @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/scripts/opnav DESTINATION bin)
foreach(node
    ahrs aircraft approach_guidance attitude_controller attitude_filter attitude_sensor camera
    celestial_navigator dynamics feature_extractor flash_camera flash_imager flash_lidar fly_around
    formation fused_navigator gnss guidance gyro keypoint_navigator lidar lidar_navigator
    monocular_navigator observer orbit_filter planet_finder pose_navigator rendezvous
    rendezvous_camera scorer segment_camera segment_navigator servicing servicing_guidance slam
    star_camera star_tracker surface_features target_camera target_pointing thermal_imager
    tumbling_slam visualizer
    # The names of graph/migration.py, which stored scenarios have.
    celestial_scorer inspection_scorer lidar_scorer monocular_scorer slam_scorer star_scorer
    celestial_visualizer lidar_visualizer monocular_visualizer slam_visualizer star_visualizer)
  configure_file(cmake/node.in scripts/${node} @ONLY)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/scripts/${node} DESTINATION lib/${PROJECT_NAME})
endforeach()

find_package(ament_cmake_pytest QUIET)
if(BUILD_TESTING AND ament_cmake_pytest_FOUND)
  # From the build folder, so that Python finds the installed package and its messages.
  ament_add_pytest_test(tests test TIMEOUT 3600 WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
