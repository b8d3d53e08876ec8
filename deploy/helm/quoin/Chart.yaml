apiVersion: v2
name: quoin
description: Quoin's four services, on a NATS cluster and a PostgreSQL that you provide.
type: application
version: 0.1.0
appVersion: dev
kubeVersion: ">= 1.25.0-0"
