"""What the inputs held when they were last used, and how they differ now.

`accepted` stores each part's last reading, and `guard` holds a new one against it: `rolling` keeps
history that has left a moving window, `superseded` keeps overwritten balance sheets and holdings,
`losses` refuses any other loss, and `changes` says which values differ.
"""
