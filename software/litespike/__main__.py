from litespike.cli import main

main()
