"""Clocks: finding them, measuring their pace, and bringing samples onto one grid."""
