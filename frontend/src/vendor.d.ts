// The few calls that we make. plotly's own types come only with its 100 MB source package.
declare module "plotly.js-basic-dist-min" {
  const Plotly: {
    react(element: HTMLElement, data: object[], layout: object, config: object): Promise<unknown>;
    purge(element: HTMLElement): void;
    toImage(
      figure: { data: object[]; layout: object },
      options: { format: "png"; width: number; height: number; scale: number },
    ): Promise<string>;
  };
  export default Plotly;
}

declare module "swagger-ui-dist/swagger-ui-es-bundle.js" {
  export default function SwaggerUI(options: object): unknown;
}
