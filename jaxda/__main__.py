from jaxda.cli.app import start

start()
