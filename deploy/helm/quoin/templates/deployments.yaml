{{- range $service := include "quoin.services" . | fromYaml }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $service.fullName }}
  labels: {{ toJson $service.selector }}
spec:
  replicas: {{ int $service.replicas }}
  selector:
    matchLabels: {{ toJson $service.selector }}
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  template:
    metadata:
      labels: {{ toJson $service.selector }}
      annotations: {{ merge $service.podAnnotations (dict "prometheus.io/scrape" "true" "prometheus.io/port" "9090") | toJson }}
    spec:
      {{- include "quoin.pod" (list $ $service) | nindent 6 }}
      terminationGracePeriodSeconds: 60
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{ toJson $service.selector }}
      containers:
        - name: {{ $service.name }}
          args: [serve]
          {{- include "quoin.container" (list $ $service) | nindent 10 }}
          ports:
            - { name: admin, containerPort: 9090 }
            {{- if eq $service.name "gateway" }}
            - { name: http, containerPort: 8080 }
            {{- end }}
          # Liveness depends on nothing outside, so an outage restarts no pod.
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            timeoutSeconds: 3
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 3
            timeoutSeconds: 3
{{- end }}
