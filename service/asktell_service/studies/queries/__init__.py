"""Reading a study. Nothing here changes one."""
