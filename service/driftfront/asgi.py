"""The service as an ordinary ASGI application: `uvicorn driftfront.asgi:app`.

Importing this does nothing. The DRIFTFRONT_* variables are read when the application starts.
"""

from driftfront.server.application import Application

app = Application()
