"""For each cloud, obstore's client with the credentials and settings that its own library finds.

Beam's flags come first, and then the environment, the profiles and the machine's own identity.
"""
