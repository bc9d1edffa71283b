"""The built-in missions. Each is loaded just as a user's mission file is."""
