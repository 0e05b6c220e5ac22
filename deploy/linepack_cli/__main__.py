from linepack_cli.main import main

main()
