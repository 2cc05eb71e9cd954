"""What the service and the workbench share.

folder     the tariffs under a folder, and the rule that nothing outside it is touched
uploads    a file that came over the network
workers    work done in other processes, which can be stopped
listening  the socket, the server, and the names by which it may be called
"""
