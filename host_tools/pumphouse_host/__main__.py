from pumphouse_host.cli import main

main()
