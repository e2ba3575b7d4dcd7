"""The detector of format version 2. It keeps its bits for ever, and gets no new feature."""
