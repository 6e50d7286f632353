from ek80sim.cli import main

main()
