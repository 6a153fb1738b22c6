"""Find, load and pack problems and plug-ins, both built in and a user's."""
