"""The detector of ``--detect``. Each file mirrors the template of its name in ``parts/detector``."""
