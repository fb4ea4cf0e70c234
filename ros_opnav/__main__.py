from ros_opnav.cli.main import main

main()
