{{- range $service := include "quoin.services" . | fromYaml }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $service.fullName }}
  labels: {{ toJson $service.selector }}
spec:
  maxUnavailable: {{ $service.maxUnavailable }}
  selector:
    matchLabels: {{ toJson $service.selector }}
{{- end }}
