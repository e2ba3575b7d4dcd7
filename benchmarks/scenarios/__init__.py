"""Alarms on vehicles: how soon the right fault is named, and how often one is named in vain."""
