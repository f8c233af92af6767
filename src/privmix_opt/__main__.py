"""``python -m privmix_opt`` is the ``privmix`` command."""

from privmix_opt.cli.main import main

if __name__ == "__main__":
    main()
