"""What every live mocap system has in common. Each protocol has a package beside this one."""
