"""One module for each file format. :mod:`..detect` names the one whose ``read`` is called."""
