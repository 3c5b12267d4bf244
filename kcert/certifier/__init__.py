"""From a gathered sketch to a certificate, one module a method. Internal."""
