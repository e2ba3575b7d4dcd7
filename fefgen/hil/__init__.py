"""Hardware in the loop: the emitted filter on a board, fed and checked over a serial line."""
