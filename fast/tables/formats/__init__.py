"""Files as people save them, as sources. What a file does not declare, and no option settles, is guessed."""
