"""Billing over HTTP. See docs/service.md.

requests, replies  the bodies, from which the OpenAPI description is made
catalog            the tariffs on offer, kept up with their files
work               what a worker process does for each request
guard              the token, the Host name and the size of a body
app                the routes
start              the command
"""
