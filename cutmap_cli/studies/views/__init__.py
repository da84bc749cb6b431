"""The data behind pictures and reports. It illustrates a verdict, and never decides one."""
