from pronmodel.cli import main

main()
