"""`python -m babel_recipes` is `kws`. Under `torchrun`, the other processes help it to train networks."""

import os

from babel_recipes.cli.main import main

if __name__ == "__main__":
    if int(os.environ.get("WORLD_SIZE", "1")) > 1:
        from kws.nnet.distributed import follow, process_group

        with process_group() as leads:
            if not leads:
                follow()
            else:
                try:
                    main()
                except SystemExit as stop:
                    if stop.code:
                        raise
    else:
        main()
