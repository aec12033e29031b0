from jaxda.cli.app import main

main()
