{{- if .Values.networkPolicy.enabled }}
{{- $policy := .Values.networkPolicy }}
{{- range $service := include "quoin.services" . | fromYaml }}
{{- $reaches := list $policy.nats $policy.collector }}
{{- if ne $service.name "gateway" }}{{ $reaches = append $reaches $policy.postgres }}{{ end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ $service.fullName }}
  labels: {{ toJson $service.selector }}
spec:
  podSelector:
    matchLabels: {{ toJson $service.selector }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{ port: 9090 }]
      from: {{ toJson $policy.scrapers }}
    {{- if eq $service.name "gateway" }}
    - ports: [{ port: 8080 }]
      from: {{ toJson $policy.clients }}
    {{- end }}
  egress:
    - ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
    {{- range $reaches }}
    - ports: [{ port: {{ int .port }} }]
      to: {{ toJson .peers }}
    {{- end }}
    {{- range $service.egress }}
    - {{ toJson . }}
    {{- end }}
{{- end }}
{{- end }}
