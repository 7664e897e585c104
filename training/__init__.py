"""The simulator and the fit of the default method's model. Users never need this."""
