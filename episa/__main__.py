from episa.cli import main

main(prog_name="episa")
