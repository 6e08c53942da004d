"""Why a design can stop, and the checks that come before one."""
