"""The `kws` program. Under `torchrun -m babel_recipes`, the other processes help it to train networks."""

import os

from babel_recipes.cli.interrupts import ending_on_ctrl_c


def run() -> None:
    with ending_on_ctrl_c():  # before the imports, which take long enough to be interrupted
        from babel_recipes.cli.main import main

        main()


def _run_in_group() -> None:
    with ending_on_ctrl_c():
        from babel_recipes.cli.main import main, reporting_errors
        from kws.nnet.distributed import follow, process_group

        with reporting_errors(), process_group() as leads:
            if not leads:
                follow()
            else:
                try:
                    main()
                except SystemExit as stop:
                    if stop.code:
                        raise


if __name__ == "__main__":
    if int(os.environ.get("WORLD_SIZE", "1")) > 1:
        _run_in_group()
    else:
        run()
