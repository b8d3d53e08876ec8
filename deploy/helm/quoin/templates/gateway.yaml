{{- with $gateway := (include "quoin.services" . | fromYaml).gateway }}
apiVersion: v1
kind: Service
metadata:
  name: {{ $gateway.fullName }}
  labels: {{ toJson $gateway.selector }}
spec:
  selector: {{ toJson $gateway.selector }}
  ports:
    - { name: http, port: 80, targetPort: http }
{{- with $.Values.ingress }}{{ if .enabled }}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: {{ $gateway.fullName }}
  labels: {{ toJson $gateway.selector }}
  annotations: {{ toJson .annotations }}
spec:
  {{- with .className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- if .tlsSecretName }}
  tls:
    - { hosts: [{{ quote .host }}], secretName: {{ quote .tlsSecretName }} }
  {{- end }}
  rules:
    - host: {{ required "ingress.host is required when ingress.enabled is set" .host | quote }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: { name: {{ $gateway.fullName }}, port: { name: http } }
{{- end }}{{ end }}
{{- end }}
