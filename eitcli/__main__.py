from eitcli.cli.app import app

app(prog_name="eitcli")
