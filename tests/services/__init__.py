"""Tests on real runners and servers. `.ci/run` installs what they need."""
