from vhi.cli.main import main

main()
