"""Renders a Kernel as C through the templates. No arithmetic happens here."""
